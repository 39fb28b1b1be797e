# The OMOP Common Data Model, 5.3 and 5.4.
defaults:
  times: mixed # a datetime is often required, and midnight fills it where only the date is known
  zero_length: day # a single administration ends as it starts
known_later:
  - discharge_to_concept_id
  - discharge_to_source_value
  - discharged_to_concept_id
  - discharged_to_source_value
tables:
  patients:
    path: person
    columns: {patient_id: person_id, gender_concept_id: gender_concept_id, birth_year: year_of_birth}
    optional: {birth_month: month_of_birth, birth_day: day_of_birth}
    sql: omop_patients.sql
  deaths:
    path: death
    columns: {patient_id: person_id, death_date: death_date}
    optional: {exact_death_date: death_datetime}
  periods:
    path: observation_period
    columns:
      patient_id: person_id
      start_time: observation_period_start_date
      end_time: observation_period_end_date
    optional:
      exact_start_time: observation_period_start_datetime
      exact_end_time: observation_period_end_datetime
  visits:
    path: visit_occurrence
    columns: {patient_id: person_id, code: visit_concept_id, start_time: visit_start_date, end_time: visit_end_date}
    optional: {exact_start_time: visit_start_datetime, exact_end_time: visit_end_datetime}
  drugs:
    path: drug_exposure
    columns:
      patient_id: person_id
      code: drug_concept_id
      start_time: drug_exposure_start_date
      end_time: drug_exposure_end_date
    optional:
      exact_start_time: drug_exposure_start_datetime
      exact_end_time: drug_exposure_end_datetime
      original_code: drug_source_value
      original_concept: drug_source_concept_id
    no_code: "0"
  diagnoses:
    path: condition_occurrence
    columns: {patient_id: person_id, code: condition_concept_id, time: condition_start_date}
    optional:
      exact_time: condition_start_datetime
      original_code: condition_source_value
      original_concept: condition_source_concept_id
      condition_status_concept_id: condition_status_concept_id
      condition_type_concept_id: condition_type_concept_id
    sql: omop_diagnoses.sql
    no_code: "0"
  procedures:
    path: procedure_occurrence
    columns: {patient_id: person_id, code: procedure_concept_id, time: procedure_date}
    optional:
      exact_time: procedure_datetime
      original_code: procedure_source_value
      original_concept: procedure_source_concept_id
    no_code: "0"
  labs:
    path: measurement
    columns: {patient_id: person_id, code: measurement_concept_id, time: measurement_date}
    optional:
      exact_time: measurement_datetime
      clock_time: measurement_time
      value: value_as_number
      operator_concept_id: operator_concept_id
      unit_concept_id: unit_concept_id
      unit_source_value: unit_source_value
      original_code: measurement_source_value
      original_concept: measurement_source_concept_id
    sql: omop_labs.sql
    no_code: "0"
  observations:
    path: observation
    columns: {patient_id: person_id, code: observation_concept_id, time: observation_date}
    optional:
      exact_time: observation_datetime
      original_code: observation_source_value
      original_concept: observation_source_concept_id
    no_code: "0"
  ancestors:
    path: concept_ancestor
  names:
    path: concept
    columns: {code: concept_id, name: concept_name}
    optional: {system: vocabulary_id, original_code: concept_code}
