"""The Review dock, in which a batch's results are looked through and corrected."""
