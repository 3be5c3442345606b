# The addresses in the session table. They are fetched while a run is planned: see spider_core/pipeline/fetching.py.


rule fetch_recordings:
    """Only download, so that `spider check` can read the sessions, or a later run needs no network."""
    input:
        fetched,
    localrule: True
