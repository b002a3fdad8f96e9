def adjusting(run, cells, factor=2):
    chi = run.recall(1.0)
    offspring = run.mutate(cells, chi)
    run.remember((chi * factor ** (2.0 * (offspring.rank[0] >= cells.rank[0]) - 1)).clip(0.5, 4))
    return run.accept(cells, offspring)
