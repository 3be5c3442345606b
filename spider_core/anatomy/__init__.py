"""Brain areas: the Allen mouse ontology, and human MRI registered to the AAL atlas."""
