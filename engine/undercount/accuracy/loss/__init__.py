"""Loss functions over areas, from a study or from files of factors."""
