"""One small set of movies and ratings, in each of the published layouts."""

import io
import zipfile

RATINGS = [
    [1, 1, 4.0, 964982703],
    [1, 2, 3.5, 964981247],
    [2, 30, 5.0, 1260759144],
    [3, 4, 1.0, 1260759179],
]
MOVIES = [
    [1, "Léon: The Professional, Part 1 (1994)", "Action|Crime"],
    [2, "NA", ""],
    [4, '"Great" Cats:', "Musical"],
    [30, "Heat (1995)", "Action|Thriller"],
]
FLAGS = (
    "unknown|Action|Adventure|Animation|Children's|Comedy|Crime|Documentary|Drama|Fantasy|"
    "Film-Noir|Horror|Musical|Mystery|Romance|Sci-Fi|Thriller|War|Western"
)


def lines(rows, separator):
    cells = ([str(cell).removesuffix(".0") for cell in row] for row in rows)
    return "".join(separator.join(row) + "\n" for row in cells)


def flagged(movie_id, title, genres):
    flags = [int(name in (genres or "unknown").split("|")) for name in FLAGS.split("|")]
    return [movie_id, title, "01-Jan-1995", "", "http://example.org/?a,b", *flags]


CSV = {
    "ratings.csv": "userId,movieId,rating,timestamp\n" + lines(RATINGS, ","),
    "movies.csv": (
        "movieId,title,genres\n"
        '1,"Léon: The Professional, Part 1 (1994)",Action|Crime\n'
        "2,NA,(no genres listed)\n"
        '4,"""Great"" Cats:",Musical\n'
        "30,Heat (1995),Action|Thriller\n"
    ),
}
COLONS = {"ratings.dat": lines(RATINGS, "::"), "movies.dat": lines(MOVIES, "::")}
TABS = {
    "u.data": lines(RATINGS, "\t"),
    "u.item": lines([flagged(*movie) for movie in MOVIES], "|"),
    "u.genre": lines([(name, place) for place, name in enumerate(FLAGS.split("|"))], "|") + "\n",
}


def write(folder, files, encoding="utf-8"):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_bytes(text.encode(encoding))
    return folder


def zipped(files, folder="", encoding="utf-8", compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, text in files.items():
            archive.writestr(folder + name, text.encode(encoding))
    return buffer.getvalue()


def assert_is_the_release(data):
    assert data.interactions.to_numpy().tolist() == RATINGS
    assert data.items.to_numpy().tolist() == MOVIES
