"""The reader of the private method: no person's rows affect how anyone else's are read.

Files are loaded row by row (`formats.row_by_row`). How to read them is stated, or decided by a wide
vote of people (`_plan`). From then on, each value depends on its own row and that plan alone
(`_fixes`), and each trip on its own fixes (`reading`). Whatever is faulty is dropped and counted.
"""
