"""Input checks, returns and the bundled data: labelled data in, plain arrays out."""
