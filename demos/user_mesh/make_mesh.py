"""Make a coarse second-order mesh of a shell whose core is off centre.

Usage: python make_mesh.py [shell.msh]
"""

import sys

import gmsh

OUTER_RADIUS, CORE_RADIUS, CORE_OFFSET = 20 / 13, 7 / 13, 0.2

gmsh.initialize()
gmsh.option.setNumber("General.Verbosity", 2)
occ = gmsh.model.occ
ball = occ.addSphere(0, 0, 0, OUTER_RADIUS)
core = occ.addSphere(CORE_OFFSET, 0, 0, CORE_RADIUS)
fluid, _ = occ.cut([(3, ball)], [(3, core)])
occ.synchronize()

# The groups are optional: femdynamo finds the walls from the boundary, and only checks their names.
# Once there are groups, Gmsh saves only what is in one, so the fluid needs one too.
inner, outer = sorted(gmsh.model.getEntities(2), key=lambda surface: occ.getMass(*surface))
gmsh.model.addPhysicalGroup(2, [inner[1]], name="inner")
gmsh.model.addPhysicalGroup(2, [outer[1]], name="outer")
gmsh.model.addPhysicalGroup(3, [tag for _, tag in fluid], name="fluid")

gmsh.option.setNumber("Mesh.MeshSizeMax", 0.9)
gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 8)  # edges around a circle
gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
gmsh.option.setNumber("Mesh.OptimizeNetgen", 1)  # slivers would shorten the time step
gmsh.option.setNumber("Mesh.ElementOrder", 2)  # curved walls
gmsh.model.mesh.generate(3)
gmsh.write(sys.argv[1] if len(sys.argv) > 1 else "shell.msh")
gmsh.finalize()
