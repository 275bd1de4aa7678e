import os
import subprocess
import sys

HOMELESS = """
import pwd
pwd.getpwuid = {}.__getitem__
import gclean_dist
import astropy.units
"""


def test_astropy_loads_for_a_user_without_a_home_folder():
    variables = {k: v for k, v in os.environ.items() if k != "HOME" and not k.startswith("XDG_")}
    subprocess.run([sys.executable, "-c", HOMELESS], env=variables, check=True)
