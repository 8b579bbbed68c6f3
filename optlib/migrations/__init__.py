"""All that knows an earlier format, in a file for each."""
