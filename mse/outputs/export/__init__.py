"""Results in other programs' files: a workbook, tidy CSV, and Slick."""
