"""Where data sets come from. The engine treats every source alike."""
