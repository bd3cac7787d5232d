from rlbbench.command import main

main()
