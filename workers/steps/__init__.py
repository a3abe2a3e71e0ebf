"""What the jobs share: detecting, fitting, assigning, identifying and labelling."""
