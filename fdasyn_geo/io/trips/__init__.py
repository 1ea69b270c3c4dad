"""Step 4: assemble the fixes of each person into trips."""
