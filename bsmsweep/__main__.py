from bsmsweep.cli import main

main()
