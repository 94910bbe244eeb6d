"""Text, numbers and tables, read the way editors, spreadsheets and solvers save them."""
