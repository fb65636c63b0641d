"""What the first three moments are, and when they determine the mixture."""

TITLE = "Moments and identifiability"
POSITION = 1
CLAIMS = ()
