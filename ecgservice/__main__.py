from ecgservice.cli import main

main()
