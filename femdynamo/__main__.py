"""`python -m femdynamo`."""

from femdynamo.cli import main

if __name__ == "__main__":
    main()
