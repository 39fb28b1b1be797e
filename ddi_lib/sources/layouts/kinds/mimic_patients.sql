-- MIMIC-IV gives an age in an anchor year, so birth is taken as 1 January.
SELECT *, make_date(try_cast(anchor_year AS INTEGER) - try_cast(anchor_age AS INTEGER), 1, 1) AS birth_date
FROM mapped
