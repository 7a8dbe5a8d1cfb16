"""What the comparers of alignments, reads and sequences share."""
