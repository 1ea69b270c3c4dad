"""From trips as they were read to trips that can be used: repair, cut, filter and split."""
