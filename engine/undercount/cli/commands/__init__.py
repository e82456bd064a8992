"""The commands, a few to a module. `index.py` says which module has each."""
