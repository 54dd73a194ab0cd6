from kwhbank.cli import main

main(prog_name="kwhbank")
