"""Opens what the user gave, and turns text and workbooks into rows of cells."""
