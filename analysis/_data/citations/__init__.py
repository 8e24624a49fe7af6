"""From a list of citations to the citation rate of a cohort by age."""
