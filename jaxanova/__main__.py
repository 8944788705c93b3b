from jaxanova.cli.main import program

program()
