"""The ways other than IPP in which jobs arrive."""
