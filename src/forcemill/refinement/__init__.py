"""New reference data: exploration, selection and labelling."""
