"""The groups and areas that totals are given for, and sums of the census over them."""
