"""Which of 30 measurements of a tumour are worth taking? Errors against their number, on real data.

    python examples/feature_selection.py

The data are the Wisconsin breast cancer set of Wolberg, Street and Mangasarian, which ships with scikit-learn.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score, train_test_split

import torchmoo as tm

DATA = load_breast_cancer()
TRAIN_X, TEST_X, TRAIN_Y, TEST_Y = train_test_split(DATA.data, DATA.target, stratify=DATA.target, random_state=0)


def validate(params):  # one subset at a time: "use" is a Boolean array (30,)
    use = params["use"]
    if not use.any():
        return {"features": 0, "error": float("nan")}  # NaN marks a failure
    accuracy = cross_val_score(LinearDiscriminantAnalysis(), TRAIN_X[:, use], TRAIN_Y, cv=3).mean()
    return {"features": use.sum(), "error": 1 - accuracy}


problem = tm.Problem.from_space(validate, {"use": tm.Binary(30)}, {"features": "min", "error": "min"})

if __name__ == "__main__":
    front = tm.minimize(problem, tm.algorithms.Auto(pop_size=20), evaluations=600, seed=0)[0]
    print("features  validation error  test error  measurements")
    for params, (count, error) in zip(front.params, front.f.tolist(), strict=True):
        use = params["use"]
        held_out = 1 - LinearDiscriminantAnalysis().fit(TRAIN_X[:, use], TRAIN_Y).score(TEST_X[:, use], TEST_Y)
        print(f"{count:8.0f}  {error:16.1%}  {held_out:10.1%}  {', '.join(DATA.feature_names[use])}")
