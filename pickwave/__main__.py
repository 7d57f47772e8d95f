from pickwave.cli.main import app

app(prog_name="pickwave")
