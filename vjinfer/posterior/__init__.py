"""What follows from draws: summaries, decoding and pointwise scores. Private."""
