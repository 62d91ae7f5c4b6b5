"""The simple rules and the baseline `fitted`. `table.py` lists the rules."""
