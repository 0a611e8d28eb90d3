"""From the records of supports and joints to w = P x + g, with the springs."""
