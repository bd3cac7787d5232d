from rlbbench.cli import main

main(prog_name="rlbbench")
