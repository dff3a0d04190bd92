"""A module or a folder for each format of a code. `dispatch` chooses among them."""
