"""What the commands share: how one is run, its options, and what it says in the terminal."""
