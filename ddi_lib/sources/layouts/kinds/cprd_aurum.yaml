# CPRD Aurum, as extracted: numbered, tab-separated parts, in one folder or several, zipped or not.
defaults:
  date_order: dmy
known_later: [emis_ddate, regenddate]
tables:
  patients:
    path: &patients "**/*patient_[0-9]*"
    columns: {patient_id: patid, gender: gender, birth_year: yob}
    optional: {birth_month: mob, death_date: cprd_ddate}
    sql: cprd_aurum_patients.sql
  periods:
    - files: {patient: *patients, practice: "**/*practice_[0-9]*"}
      sql: cprd_aurum_periods.sql
      note: A period is a registration, which also ends at death and at the practice's last collection
    - files: {patient: *patients}
      sql: SELECT patid AS patient_id, regstartdate AS start_time, least(regenddate, cprd_ddate) AS end_time FROM patient
      note: There is no practice file, so a registration is not ended at the practice's last collection
  visits:
    path: "**/*consultation_[0-9]*"
    columns: {patient_id: patid, code: consmedcodeid, start_time: consdate}
  drugs:
    path: "**/*drugissue_[0-9]*"
    columns: {patient_id: patid, code: prodcodeid, start_time: issuedate, days_supply: duration}
    optional: {quantity: quantity}
    sql: cprd_aurum_drugs.sql
    system: prodcode
  diagnoses: &observations
    path: "**/*observation_[0-9]*"
    columns: {patient_id: patid, code: medcodeid, time: obsdate}
    system: medcode
  procedures: *observations
  observations: *observations
  labs:
    <<: *observations
    optional: {unit: numunitid}
  drug_names:
    - {path: &products "**/*productdictionary*", columns: {code: prodcodeid, name: term from emis}}
    - {path: *products, columns: {code: prodcodeid, name: termfromemis}}
  names:
    path: "**/*medicaldictionary*"
    columns: {code: medcodeid, name: term}
