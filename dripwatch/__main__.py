from dripwatch.cli import main

main()
