"""Random networks with known answers, on which pgm's verdicts of "reliable" are put to the test."""
