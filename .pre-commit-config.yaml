# The hooks use the project's own environment, so they check with the versions that CI has.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: .venv/bin/python -m ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/python -m ruff format
        language: system
        types: [python]
      - id: snakefmt
        name: snakefmt
        entry: .venv/bin/python -m snakefmt
        language: system
        files: ^Snakefile$|\.smk$
      - id: mypy
        name: mypy
        entry: .venv/bin/python -m mypy
        language: system
        files: ^(ddi_lib|workflow)/.*\.py$
        pass_filenames: false
