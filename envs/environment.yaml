name: ddi
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - python-duckdb>=2.0
  - formulaic>=1.2
  - jinja2>=3.1
  - matplotlib-base>=3.10
  - numpy>=2.4.5
  - openpyxl>=3.1
  - pandas>=3.0
  - pyarrow>=22
  - pydantic>=2.12
  - pygments>=2.19
  - pyreadstat>=1.3
  - pyyaml>=6.0.3
  - rich>=14
  - scipy>=1.16
  - snakemake-minimal>=9.27
  - snakemake-executor-plugin-slurm>=2.8
  - statsmodels>=0.14.6
  - typer>=0.20
