"""The parts of the report. Each module has a function ``section`` that yields its markup."""
