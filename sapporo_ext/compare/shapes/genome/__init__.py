"""What the comparers of variants, intervals and signal share."""
