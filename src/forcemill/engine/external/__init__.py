"""Terms that another program computes: KIM models and users' classes."""
