"""The atomic cluster expansion.

Drautz, Phys. Rev. B 99, 014104 (2019); Lysogorskiy et al., npj Comput. Mater. 7, 97 (2021); Bochkarev et al.,
Phys. Rev. Materials 6, 013804 (2022).
"""
