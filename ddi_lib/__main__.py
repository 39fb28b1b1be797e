from ddi_lib.cli import main

main()
