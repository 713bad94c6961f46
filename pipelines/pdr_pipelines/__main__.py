"""`python -m pdr_pipelines NAME` runs one job. It takes arguments as JSON, and prints its result as JSON."""

from pdr_core.interpreter import tune_interpreter

if __name__ == "__main__":
    tune_interpreter()
    from pdr_pipelines.jobs import main

    main()
