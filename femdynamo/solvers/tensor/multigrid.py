class SurfaceMultigrid: pass
