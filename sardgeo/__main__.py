from sardgeo.cli import main

main()
