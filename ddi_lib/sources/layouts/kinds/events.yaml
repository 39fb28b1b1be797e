# Our own tables and column names, which need no mapping.
tables:
  patients: {}
  periods: {}
  drugs: {}
  diagnoses: {}
  procedures: {}
  labs: {}
  visits: {}
  observations: {}
