"""One reader for each layout. All give the frame that `runs` describes."""
