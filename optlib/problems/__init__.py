"""The test functions: what is known of them, their compiled formulas, and `Problem`."""
