from wcomp.cli.main import main

main()
