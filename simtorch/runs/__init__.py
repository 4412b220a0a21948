"""From settings to a result: the job, its checks, the search over its realisations, and the scores."""
