"""The ways to compute a label: DFT programs, and calculators that run in this process."""
