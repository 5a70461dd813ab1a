"""Text files, however an editor, a spreadsheet or a Fortran program saved them."""
