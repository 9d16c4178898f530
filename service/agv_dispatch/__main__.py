from agv_dispatch.cli.main import main

if __name__ == "__main__":
    main()
