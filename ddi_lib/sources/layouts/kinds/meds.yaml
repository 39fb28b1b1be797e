# The Medical Event Data Standard: one table of coded events, from which every table here is drawn.
defaults:
  times: mixed # a date is stored as its midnight
  end_of_day: date # or, by the converter meds_etl, as its last second
tables:
  patients:
    files: &files {events: data}
    sql: meds_patients.sql
  periods:
    files: *files
    sql: meds_periods.sql
    note: A period runs from the day of a patient's first event after birth to the day of the last
  drugs: &spans
    path: data
    columns: {patient_id: subject_id, code: code, start_time: time}
    optional: {end_time: end}
  visits: *spans
  diagnoses: &events
    path: data
    columns: {patient_id: subject_id, code: code, time: time}
  procedures: *events
  observations: *events
  labs:
    path: data
    columns: {patient_id: subject_id, code: code, time: time, value: numeric_value}
  names:
    path: metadata/codes.parquet
    columns: {code: code, name: description}
