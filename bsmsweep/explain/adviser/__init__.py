"""A nitrification adviser after ASPX (Ozgur 1991, UCLA dissertation), whose equations are cited by number."""
