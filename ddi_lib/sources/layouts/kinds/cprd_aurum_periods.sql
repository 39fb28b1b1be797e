-- Nothing is recorded after a practice's last collection date. `least` passes over a missing date.
SELECT patid AS patient_id, regstartdate AS start_time, least(regenddate, cprd_ddate, collected) AS end_time, region
FROM patient
LEFT JOIN (SELECT pracid, max(lcd) AS collected, min(region) AS region FROM practice GROUP BY pracid) USING (pracid)
