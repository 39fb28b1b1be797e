# A study's error does not fail its own job, so these last jobs fail in its place.
rule no_failures:
    input:
        receipts_of_target,
    output:
        touch(f"{plan.work}/_run/no_failures-{{target}}"),
    log:
        f"{plan.work}/_run/logs/no_failures-{{target}}.log",
    wildcard_constraints:
        target="[a-z_]+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        checked=receipts_of_target,
    script:
        "../scripts/require_success.py"


# The next three let a user, or a rule of another workflow, ask for a file by its name.
rule named_file:
    input:
        named_inputs,
    output:
        update("{path}"),
    log:
        f"{plan.work}/_run/logs/named/{{path}}.log",
    wildcard_constraints:
        path=named_files.pattern_of_files(plan),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        checked=named_receipt,
    script:
        "../scripts/require_success.py"


use rule named_file as named_folder with:
    output:
        update(directory("{path}")),
    wildcard_constraints:
        path=named_files.pattern_of_folders(plan),


# Snakemake would back up an updated file outside the work folder. So one at patient level is linked anew.
use rule named_file as named_entries with:
    output:
        "{path}",
    wildcard_constraints:
        path=named_files.pattern_of_entries(plan),
    params:
        checked=named_receipt,
        original=original_of,
