from sagms_sinter.codes.families import CATALOGUE
def load_code(c): return CATALOGUE[c]() if isinstance(c,str) else c
