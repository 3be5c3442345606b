# Downloads and preparation of the public data sets.
