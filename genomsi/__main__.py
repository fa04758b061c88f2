from genomsi.cli.main import main

main()
