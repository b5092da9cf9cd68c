"""Reading the whole archive back: on request, in the background, and in order to mend it."""
