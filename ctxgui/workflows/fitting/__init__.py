"""What training and evaluation share: labelled windows, their summaries, and cached refits."""
