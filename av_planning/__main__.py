from av_planning.cli.main import main

main()
