from direct_ray.cli import main

main()
