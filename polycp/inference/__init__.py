"""What follows from the changes: joins, segment regressions, intervals and tests."""
